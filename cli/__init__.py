"""The towerledger command."""
