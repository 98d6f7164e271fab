"""The quality and the speed of GA, DE and Evol1: `python -m bench.populations`."""
