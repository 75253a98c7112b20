LENGTH = 1000.0
LOAD   = 2000.0
WIDTH  = {{ width:F10.3 }}
HEIGHT = {{ height:F10.3 }}
