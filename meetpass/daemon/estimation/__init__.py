"""Works out where each train is now, from its reports and from the last published plan."""
