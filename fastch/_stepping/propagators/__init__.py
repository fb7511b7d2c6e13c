"""The linear step. These files alone, in `_stepping`, know which kind of axis they are on."""
