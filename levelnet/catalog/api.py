"""The public names of this stage."""

from levelnet.catalog.holdings import Holdings as Holdings
from levelnet.catalog.indexing import update_catalog as update_catalog
from levelnet.catalog.sampling import subsample as subsample
from levelnet.catalog.searching import read_catalog as read_catalog
from levelnet.catalog.searching import search_catalog as search_catalog
