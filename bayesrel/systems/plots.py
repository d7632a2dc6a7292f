"""Registers the plots of a lifetime for systems too."""

from bayesrel.systems.structures import SystemProcess
from bayesrel.zoo.lifetime.plots import survival

survival.PLOTTED.append(SystemProcess)
