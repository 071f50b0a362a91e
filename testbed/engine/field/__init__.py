"""The equipment in the substations: device groups, their links, and the path of commands."""
