"""What each kind of job does. The API imports these modules too, so they import numerical code only when run."""
