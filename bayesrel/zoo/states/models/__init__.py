"""The models of logs of states and of stops."""
