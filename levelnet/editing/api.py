"""The public names of this stage."""

from levelnet.editing.checking import Findings as Findings
from levelnet.editing.checking import check as check
from levelnet.editing.clock import repair_times as repair_times
from levelnet.editing.flags import flag_speeds as flag_speeds
from levelnet.editing.flags import flag_turns as flag_turns
from levelnet.editing.flags import flag_values as flag_values
from levelnet.editing.patching import bridge_gaps as bridge_gaps
from levelnet.editing.patching import edit_intervals as edit_intervals
from levelnet.editing.patching import mask as mask
from levelnet.editing.patching import recover_depths as recover_depths
from levelnet.editing.resampling import resample as resample
from levelnet.editing.smoothing import filter_lines as filter_lines
from levelnet.editing.spikes import despike as despike
from levelnet.editing.splitting import split_lines as split_lines
