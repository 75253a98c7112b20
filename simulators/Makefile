FC = gfortran
FFLAGS = -O1 -std=legacy

all: truss reactor

%: %.f
	$(FC) $(FFLAGS) -o $@ $<
