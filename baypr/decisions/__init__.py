"""From a posterior to a decision: replacement, systems and test plans."""
