"""Does the rise of mortality with age slow down, from what age, and does frailty explain it?"""

__version__ = "0.1.0"
