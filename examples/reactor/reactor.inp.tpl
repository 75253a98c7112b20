{{ coolant:F10.3 }} {{ residence:E12.6 }} {{ feed:F10.4 }}
