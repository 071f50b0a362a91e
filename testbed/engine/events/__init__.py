"""The events of a scenario, and the schedule that puts them on the clock."""
