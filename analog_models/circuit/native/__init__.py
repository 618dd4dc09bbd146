"""The native solver: exact steps of circuits that are linear between two switchings."""
