"""What the simulator refuses to try. Its memory grows with the square of the routers."""

MOST_ROUTERS = 2_000
MOST_LINKS = 100_000
MOST_SAMPLES = 100_000
LONGEST_DURATION = 7 * 86_400
LARGEST_NETJSON = 16 * 1024 * 1024
