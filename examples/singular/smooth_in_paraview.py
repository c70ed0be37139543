"""usage: pvpython smooth_in_paraview.py PLUGIN INPUT OUTPUT"""

import inspect
import sys

from paraview import simple

# Lets ParaView 5.11 load Python plugins on Python 3.11. Not needed after `sisg install`.
vars(inspect).setdefault("getargspec", inspect.getfullargspec)

plugin, source, target = sys.argv[1:]
simple.LoadPlugin(plugin, ns=vars(simple))
smoothed = simple.SISGSmooth(Input=simple.OpenDataFile(source))
smoothed.UpdatePipeline()
# ParaView never raises for a filter: one that fails prints why and leaves its output empty.
if smoothed.GetDataInformation().GetNumberOfPoints() == 0:
    sys.exit(1)
simple.SaveData(target, smoothed)
