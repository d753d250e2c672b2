"""The built-in policies. To add one, write its class and list it in `solving/registry.py`."""
