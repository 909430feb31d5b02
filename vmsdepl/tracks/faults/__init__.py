"""What can be wrong with a feed of pings. ``kinds`` lists the faults, and each other file finds some of them."""
