from dataclasses import dataclass, field

TOKEN = "a secret of some length"


@dataclass
class FakeSite:
    """It stands in for the daemon in whose process the dashboard runs."""

    unwritten: str = ""
    undelivered: list = field(default_factory=list)
    refusal: str = ""
    done: list = field(default_factory=list)

    def act(self, *request):
        if self.refusal:
            raise ValueError(self.refusal)
        self.done.append(request)

    def history_fault(self):
        return self.unwritten

    def delivery_faults(self):
        return self.undelivered
