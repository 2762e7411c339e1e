from .catalog import Store as Store
