"""Before a survey: bounds on K, design studies, Rao's comparison and optimal plans."""
