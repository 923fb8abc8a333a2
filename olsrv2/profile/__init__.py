"""What a routing profile offers to the daemon, the simulator and the reports."""
