"""Extensions to the Processing Toolbox window."""
