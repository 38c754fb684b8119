"""What a search sees of a problem: its arrays on the device, its cost, and the schedule of a sequence."""
