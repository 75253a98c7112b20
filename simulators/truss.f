      PROGRAM TRUSS
C     STATIC ANALYSIS OF A PLANE TRUSS BY THE DIRECT STIFFNESS METHOD.
C     READS CARDS FROM UNIT 5 AND PRINTS A LISTING ON UNIT 6.
C     UNITS ARE INCHES, KIPS AND, FOR WEIGHT, POUNDS.
C
C     CARD          FORMAT        CONTENT
C     TITLE         A72
C     CONTROL       3I5,2F10.0    JOINTS, BARS, LOADS, MODULUS, DENSITY
C     EACH JOINT    3I5,2F10.0    JOINT, X FIXED, Y FIXED, X, Y
C     EACH BAR      3I5,F10.4     BAR, FROM JOINT, TO JOINT, AREA
C     EACH LOAD     I5,2F10.0     JOINT, FORCE IN X, FORCE IN Y
C
      IMPLICIT DOUBLE PRECISION (A-H,O-Z)
      PARAMETER (MAXJ=50, MAXB=200, MAXD=2*MAXJ)
      DIMENSION X(MAXJ), Y(MAXJ), IFIX(MAXD), JA(MAXB), JB(MAXB)
      DIMENSION AREA(MAXB), S(MAXD,MAXD), U(MAXD), C(4), IDOF(4)
      CHARACTER*72 TITLE
      SAVE S, U
      DATA S, U /10100*0.0D0/
C
      READ (5,900) TITLE
      READ (5,910) NJ, NB, NL, E, RHO
      IF (NJ.GT.MAXJ .OR. NB.GT.MAXB) STOP 2
      DO 10 I = 1, NJ
         READ (5,910) J, IFIX(2*J-1), IFIX(2*J), X(J), Y(J)
   10 CONTINUE
      DO 20 I = 1, NB
         READ (5,920) M, JA(M), JB(M), AREA(M)
   20 CONTINUE
      DO 30 I = 1, NL
         READ (5,930) J, U(2*J-1), U(2*J)
   30 CONTINUE
      WRITE (6,940) TITLE, NJ, NB, E
C
C     ASSEMBLE. A FIXED FREEDOM GETS A ROW OF THE IDENTITY.
      ND = 2*NJ
      WEIGHT = 0.0D0
      DO 60 M = 1, NB
         CALL BAR (X, Y, JA(M), JB(M), BL, C, IDOF)
         WEIGHT = WEIGHT + RHO*AREA(M)*BL
         DO 50 I = 1, 4
            DO 40 J = 1, 4
               IF (IFIX(IDOF(I)).NE.0 .OR. IFIX(IDOF(J)).NE.0) GO TO 40
               S(IDOF(I),IDOF(J)) = S(IDOF(I),IDOF(J))
     &                            + E*AREA(M)/BL*C(I)*C(J)
   40       CONTINUE
   50    CONTINUE
   60 CONTINUE
      DO 70 I = 1, ND
         IF (IFIX(I).EQ.0) GO TO 70
         S(I,I) = 1.0D0
         U(I) = 0.0D0
   70 CONTINUE
C
      CALL SOLVE (S, MAXD, ND, U, IBAD)
      IF (IBAD.NE.0) THEN
         WRITE (6,990) IBAD
         STOP
      END IF
C
      WRITE (6,950) (J, U(2*J-1), U(2*J), J = 1, NJ)
      WRITE (6,960)
      DO 90 M = 1, NB
         CALL BAR (X, Y, JA(M), JB(M), BL, C, IDOF)
         STRESS = 0.0D0
         DO 80 I = 1, 4
            STRESS = STRESS + E/BL*C(I)*U(IDOF(I))
   80    CONTINUE
         WRITE (6,970) M, AREA(M), STRESS*AREA(M), STRESS
   90 CONTINUE
      WRITE (6,980) WEIGHT
C
  900 FORMAT (A72)
  910 FORMAT (3I5,2F10.0)
  920 FORMAT (3I5,F10.4)
  930 FORMAT (I5,2F10.0)
  940 FORMAT ('1PLANE TRUSS ANALYSIS'/'0',A72/
     &        '0',I5,' JOINTS',I5,' BARS     MODULUS',F10.1,' KSI')
  950 FORMAT ('0JOINT DISPLACEMENTS (IN)'/
     &        '0 JOINT',16X,'X',16X,'Y'/(1X,I6,2D17.9))
  960 FORMAT ('0BAR STRESSES (KIP, KSI)'/
     &        '0   BAR      AREA       FORCE           STRESS')
  970 FORMAT (1X,I6,F10.4,F12.3,D17.9)
  980 FORMAT ('0TOTAL WEIGHT =',F14.4,' LB')
  990 FORMAT ('0SINGULAR STIFFNESS MATRIX AT FREEDOM',I5)
      END
C
      SUBROUTINE BAR (X, Y, JA, JB, BL, C, IDOF)
C     A BAR'S LENGTH, ITS FREEDOMS, AND ITS STRETCH PER UNIT OF EACH.
      IMPLICIT DOUBLE PRECISION (A-H,O-Z)
      DIMENSION X(*), Y(*), C(4), IDOF(4)
      BL = SQRT((X(JB)-X(JA))**2 + (Y(JB)-Y(JA))**2)
      C(3) = (X(JB)-X(JA))/BL
      C(4) = (Y(JB)-Y(JA))/BL
      C(1) = -C(3)
      C(2) = -C(4)
      IDOF(1) = 2*JA - 1
      IDOF(2) = 2*JA
      IDOF(3) = 2*JB - 1
      IDOF(4) = 2*JB
      END
C
      SUBROUTINE SOLVE (S, LDS, N, U, IBAD)
C     GAUSSIAN ELIMINATION. S IS POSITIVE DEFINITE, SO NO PIVOTING.
      IMPLICIT DOUBLE PRECISION (A-H,O-Z)
      DIMENSION S(LDS,*), U(*)
      DO 30 K = 1, N
         IBAD = K
         IF (S(K,K).LT.1.0D-9) RETURN
         DO 20 I = K+1, N
            F = S(I,K)/S(K,K)
            U(I) = U(I) - F*U(K)
            DO 10 J = K, N
               S(I,J) = S(I,J) - F*S(K,J)
   10       CONTINUE
   20    CONTINUE
   30 CONTINUE
      IBAD = 0
      DO 50 K = N, 1, -1
         DO 40 J = K+1, N
            U(K) = U(K) - S(K,J)*U(J)
   40    CONTINUE
         U(K) = U(K)/S(K,K)
   50 CONTINUE
      END
