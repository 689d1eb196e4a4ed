import os
TRACE = bool(os.environ.get("TRACE"))
class P:
    stalls=2; grow=2
    fd=1e-7; fm=1e-7
    cd=1e-3; cm=1e-3
    wd=1e-5; wm=1e-4
    hand=1e-6; handstep=0.03; fb=3
    d0=1e-8; m0=1e-8; dmin=1e-16; mmin=1e-16
    frac=0.99; gond=12; pw=3; cold=0.99
    stall=0.1; low=100; prod=1e-20
    wb=0.7; doubt=0
for kv in os.environ.get("P","").split():
    k,v=kv.split("="); assert hasattr(P,k),k; setattr(P,k,float(v))
