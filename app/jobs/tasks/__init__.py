"""What each kind of job does. The API imports these modules too, so they import the science only when they run."""
