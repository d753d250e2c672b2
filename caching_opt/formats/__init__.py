"""Files with one fixed layout: instances, solutions and facility location."""
