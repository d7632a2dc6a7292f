"""A system gets the plots of a lifetime."""

from bayesrel.systems.structures import SystemProcess
from bayesrel.zoo.lifetime.plots import survival

survival.PLOTTED.append(SystemProcess)
