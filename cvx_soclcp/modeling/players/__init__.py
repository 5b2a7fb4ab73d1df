"""From the players' problems to their optimality conditions, as rows of the table."""
