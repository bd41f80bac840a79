"""[worker]: batching and stopping."""

from pydantic import Field

from scc_consumer.config.section import Section


class WorkerSettings(Section):
    batch_records: int = Field(default=200_000, ge=1)
    """While there is lag, commit after this many records. It also bounds one commit's expiries."""
    batch_ms: int = Field(default=250, ge=0, le=60_000)
    """While there is lag, commit after this long. With no lag, a commit follows at once."""
    shutdown_timeout_ms: int = Field(default=10_000, ge=1_000, le=3_600_000)
    """After SIGTERM, the process ends within this time, whatever the broker does."""
