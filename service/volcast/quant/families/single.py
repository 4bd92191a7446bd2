"""The families that are fitted to one series, on their own or in an ensemble."""

from volcast.quant.families.ewma import Ewma
from volcast.quant.families.garch import Garch
from volcast.quant.families.har import Har
from volcast.quant.families.heavy import Heavy
from volcast.quant.families.log_garch import LogGarch
from volcast.quant.families.mem import Mem
from volcast.quant.families.realized_egarch import RealizedEgarch
from volcast.quant.families.realized_garch import RealizedGarch

Single = LogGarch | RealizedGarch | Garch | RealizedEgarch | Heavy | Mem | Ewma | Har
