"""Users' files and objects, from bytes to arrays. This layer knows no job."""
