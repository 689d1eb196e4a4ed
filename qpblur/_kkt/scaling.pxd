from .model cimport Model
