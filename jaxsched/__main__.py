from jaxsched.cli import script

script()
