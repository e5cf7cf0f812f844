"""From a data set to a conclusion: ``run`` gathers the ``findings``, and the rest word them."""
