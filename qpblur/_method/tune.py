import os
TRACE = bool(os.environ.get("TRACE"))
class P:
    stalls=2; grow=2
    fd=1e-7; fm=1e-6
    cd=1e-3; cm=1e-3
    wd=1e-5; wm=1e-4
    hand=1e-6; handstep=0.03; fb=3
    d0=1e-9; m0=1e-8; dmin=1e-16; mmin=1e-16
    frac=0.99; gond=3; pw=3; cold=0.4
    stall=0.1; low=100; prod=1e-20
    s1=1.5; s2=1e-2; s3=0.5; early=100; short=0; sp=1; acc=0.1; miss=100; nf=1e-13; trade=0.1; ipprod=1e-30; hstalls=0; few=20; hm=0; kd=1e9; km=1e9; ed=1e-7; em=1e-7; cb=6
    cs=0.9; wv=4; ux=0.3; far=1e6; mode=2; sl=3; sg=0; fe=10; drag=0.4; dn=0.1; wb=0.7; doubt=0
for kv in os.environ.get("P","").split():
    k,v=kv.split("="); assert hasattr(P,k),k; setattr(P,k,float(v))
