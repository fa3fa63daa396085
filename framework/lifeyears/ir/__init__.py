"""The intermediate form, as plain frozen data. A model's named definitions, and the graph that back ends run."""
