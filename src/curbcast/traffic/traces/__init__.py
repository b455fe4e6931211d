"""GPS traces of vehicles."""
