// Watches the camera for QR codes. Phones kill a stream in the background, so it is closed whenever the app is hidden
// and opened anew when the app returns.

import { Problem } from "../problem.js";
import { loadDecoder, pixelsOf } from "./decoder.js";

const pauseBetweenFrames = 120;

/**
 * @typedef {object} Watcher
 * @property {HTMLVideoElement} video
 * @property {AbortSignal} signal Ends the watch and frees the camera.
 * @property {() => void} onStart
 * @property {(texts: string[]) => Promise<void>} onCodes
 * @property {(problem: unknown) => void} onProblem
 */

/**
 * @param {Watcher} watcher
 * @returns {() => void} Opens the camera again after a problem.
 */
export function watchCamera(watcher) {
  let run = new AbortController();
  const restart = () => {
    run.abort();
    if (document.hidden || watcher.signal.aborted) return;
    const current = new AbortController();
    run = current;
    readFrames(watcher, current.signal).catch((problem) => {
      if (current.signal.aborted) return;
      current.abort();
      watcher.onProblem(problem);
    });
  };
  document.addEventListener("visibilitychange", restart, { signal: watcher.signal });
  watcher.signal.addEventListener("abort", () => run.abort());
  restart();
  return restart;
}

/**
 * @param {Watcher} watcher
 * @param {AbortSignal} signal
 */
async function readFrames({ video, onStart, onCodes }, signal) {
  const decode = await loadDecoder();
  signal.throwIfAborted();
  const stream = await openCamera();
  const [track] = stream.getVideoTracks();
  if (signal.aborted) return track.stop();
  signal.addEventListener("abort", () => track.stop());

  video.srcObject = stream;
  onStart();
  // Playing fails only when the stream is replaced or ends, and the loop notices both.
  video.play().catch(() => {});
  while (!signal.aborted) {
    if (track.readyState === "ended") throw new Problem("camera.stopped");
    if (video.readyState >= video.HAVE_CURRENT_DATA && video.videoWidth > 0) {
      const texts = await decode(pixelsOf(video, video.videoWidth, video.videoHeight, 1280));
      if (texts.length > 0 && !signal.aborted) await onCodes(texts);
    }
    await new Promise((resume) => setTimeout(resume, pauseBetweenFrames));
  }
}

async function openCamera() {
  if (!navigator.mediaDevices?.getUserMedia) throw new Problem("camera.missing");
  try {
    return await navigator.mediaDevices.getUserMedia({ video: { facingMode: "environment", width: { ideal: 1280 } } });
  } catch (cause) {
    const name = cause instanceof Error ? cause.name : "";
    if (["NotAllowedError", "SecurityError"].includes(name)) throw new Problem("camera.refused", {}, cause);
    const busy = ["NotReadableError", "AbortError"].includes(name);
    throw new Problem(busy ? "camera.busy" : "camera.missing", {}, cause);
  }
}
