from jaxsched.cli.main import script

script()
