from qpblur._method.bcl.schedule cimport Schedule
from qpblur._method.budget cimport Budget
from qpblur._method.workspace cimport Workspace
