// Reruns the fragment around it after a pause. Each run starts the next pause, so requests never
// pile up behind a slow one.

import { isLeaving } from "./navigation.js";

export default function pulse({ data, parentElement, setTriggerValue }) {
  const wait = (seconds) => {
    clearTimeout(parentElement.pulse);
    parentElement.pulse = setTimeout(beat, 1000 * seconds);
  };
  function beat() {
    if (isLeaving()) return wait(data.seconds);
    setTriggerValue("beat", true);
    wait(5 * data.seconds); // In case the answer is lost.
  }
  wait(data.seconds);
  return () => clearTimeout(parentElement.pulse);
}
