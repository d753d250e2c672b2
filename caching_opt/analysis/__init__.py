"""Why a method loses, and how badly it can."""
