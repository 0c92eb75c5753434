#!/bin/sh
# Runs a command in a network namespace that has loopback alone. DDS looks for peers, and
# franky-sim binds every address.
set -eu
export ROS_DOMAIN_ID=77 ROS_AUTOMATIC_DISCOVERY_RANGE=SYSTEM_DEFAULT
export FASTDDS_DEFAULT_PROFILES_FILE="$(cd "$(dirname "$0")/../ros" && pwd)/loopback.xml"
for isolate in "unshare --net --map-root-user" "unshare --net"; do
    if $isolate ip link set lo up 2>/dev/null; then
        exec $isolate sh -c 'ip link set lo up && exec "$@"' sh "$@"
    fi
done
echo "Skipped: no network namespace can be made here with unshare and ip." >&2
