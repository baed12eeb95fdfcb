from revlattice.dsl import elsewhen, when
from revlattice.rules.rlma import RLMA


class Broken(RLMA):
    """Heat is released without checking that the opposite counter is empty."""

    def exchange_heat(self, x, d):
        for way, l in (+1, d % 3), (-1, d % 3 + 3):
            case = when if way > 0 else elsewhen
            with case((x.tke[d] == way) & (x.heat[l] < self.h_max)):
                x.tke[d], x.heat[l] = 0, x.heat[l] + 1
            with elsewhen((x.tke[d] == 0) & (x.heat[l] > 0) & (x.heat[l + 3] == 0)):
                x.tke[d], x.heat[l] = way, x.heat[l] - 1
