"""From a request's fields to an answer, with no input or output."""
