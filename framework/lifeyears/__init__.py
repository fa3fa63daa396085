"""Health-economic policy models written as YAML."""
