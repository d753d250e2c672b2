"""Checking the bound that prices prove. This shares no code with the methods that find them."""
