"""Two assets that each differ from cbmval's in one assumption.

cbmval validate bridge --policy S3 --asset-class examples/changed_assets.py:Imperfect --set parameters.success=0.7
cbmval validate bridge --policy S3 --asset-class examples/changed_assets.py:Delayed --set parameters.lead=1.5
"""

import cbmval


class Imperfect(cbmval.Asset):
    """Minor maintenance is always paid for, but works only with the probability `success`."""

    def carry_out(self, order):
        if order is None and self.level > 0 and self.random.random() > self.scenario.parameters["success"]:
            self.perform("minor")
        else:
            super().carry_out(order)


class Delayed(cbmval.Asset):
    """A renewal comes `lead` years after it is first ordered. Inspections go on meanwhile, and bring no work."""

    renewal = None

    def carry_out(self, order):
        if not self.renewal and order == "renew":
            self.renewal = self.env.process(self.renew_later())
        elif not self.renewal:
            super().carry_out(order)

    def renew_later(self):
        yield self.env.timeout(self.scenario.parameters["lead"])
        super().carry_out("renew")
