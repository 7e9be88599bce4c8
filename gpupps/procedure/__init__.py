"""What is repeated: the recipe of integers, the fieldwork and its rules."""
