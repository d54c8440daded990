"""wayfix-bridge: streams live sensors, packet captures and ROS topics to a server."""
