"""Getting bytes and text from files, archives and servers, and writing files whole."""
