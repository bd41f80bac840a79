// Says why a graph is empty or stands still: what is being dropped, and what to do about it.

import { counted, duration, sentence } from "../words.js";

// About ten seconds of statuses. A feed can go wrong after a million good records.
const READINGS = 10;
let readings = [];

// Call with each status. Gives a `notice`, which may be empty, and whether input `isDropping`.
export function describeInput(status) {
  const hasRestarted = readings.length && status.uptime < readings.at(-1).uptime;
  readings = [...(hasRestarted ? [] : readings.slice(1 - READINGS)), status];
  const isMost = (field) => {
    const since = (name) => status[name] - readings[0][name];
    const count = since("records") ? since : (name) => status.latest_input[name];
    if (!status.edges) return status[field] > 0;
    return count(field) > 0 && 2 * count(field) >= count("records");
  };
  const problems = [
    isMost("invalid_records") && invalid(status),
    isMost("late_edges") && late(status),
    !status.edges && status.filtered_edges > 0 && filtered(status),
  ].filter(Boolean);
  if (problems.length) return { notice: problems.join(" "), isDropping: true };
  return { notice: status.vertices ? "" : whyEmpty(status), isDropping: false };
}

function invalid({ invalid_records: count, invalid_reason: reason, dead_letter_topic: topic }) {
  const latest = reason ? ` The latest: ${sentence(reason)}` : "";
  return (
    `Dropping invalid records: ${counted(count, "record")} went to the topic ${topic}.${latest} ` +
    "Run scc-consumer check, and correct the producer or the [input] settings."
  );
}

function late({ late_edges: count, window_ms: windowMs }) {
  return (
    `Dropping late edges: ${counted(count, "edge")} came more than ${duration(windowMs)} behind ` +
    "the newest time in the feed. Look for a producer whose clock is wrong, or lengthen input.window."
  );
}

function filtered({ filtered_edges: count }) {
  return (
    `Dropping all input: the conditions or rules in [input] have left out ${counted(count, "edge")}. ` +
    "Run scc-consumer check to see why."
  );
}

function whyEmpty({ edges_below_threshold: weak, has_read_input: hasRead, changing, input }) {
  if (weak) {
    return (
      `No edge is strong enough yet: ${counted(weak, "pair")} met, but too seldom or for too ` +
      "little. See input.min_count and input.min_total."
    );
  }
  if (hasRead) {
    const gone = changing ? "Any edges that it had were removed or have expired. " : "";
    const check = "Run scc-consumer check to see what the records give.";
    return `Records have been read, but the graph is empty. ${gone}${check}`;
  }
  return `There are no edges yet. Those sent to the topic ${input} will show here.`;
}
