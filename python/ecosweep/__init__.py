"""Parameter sweeps for ecological models: typed equations in, labelled rows and maps out.

run = ecosweep.Sweep.example("ricker").run()
rows = run.to_pandas()
run.plot().save("ricker.pdf")
"""

from ._errors import EcosweepWarning, SpecError
from ._figure import Figure
from ._inspection import Inspection
from ._native import VERSION
from ._run import Run, open
from ._sweep import Sweep

__all__ = ["EcosweepWarning", "Figure", "Inspection", "Run", "SpecError", "Sweep", "open"]
__version__ = VERSION
