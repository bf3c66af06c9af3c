"""The public names of this stage."""

from levelnet.cluster.partitions import PartitionedTracks as PartitionedTracks
from levelnet.cluster.reading import read_partitioned as read_partitioned
