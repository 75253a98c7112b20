{{ x:F8.3 }} {{ n }} {{ alloy }}
