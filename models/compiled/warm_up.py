"""The earlier name of `python -m models.warm_up`."""

from models.moved import moved_names

__getattr__ = moved_names("models.compiled.warm_up")

if __name__ == "__main__":
    __getattr__("main")()
