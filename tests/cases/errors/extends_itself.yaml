format: 1
extends: extends_itself.yaml # error[circular]: extends or includes itself
