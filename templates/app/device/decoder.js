// Finds QR codes in pictures: with the decoder that `make` adds to the build, or else with the browser's own.

import { Problem } from "../problem.js";

/** @typedef {(picture: ImageData) => Promise<string[]>} Decoder */

/** @type {Decoder | undefined} */
let loaded;

export async function loadDecoder() {
  try {
    loaded ??= await ownDecoder().catch(browsersDecoder);
  } catch (cause) {
    throw new Problem("scan.no_decoder", {}, cause);
  }
  return loaded;
}

/** @returns {Promise<Decoder>} */
async function ownDecoder() {
  const folder = new URL("../vendor/zxing/reader/", import.meta.url).href;
  /** @type {typeof import("zxing-wasm/reader")} */
  const zxing = await import(`${folder}index.js`);
  // Left alone, the library would fetch its WebAssembly from a third party.
  const overrides = { locateFile: (/** @type {string} */ name) => folder + name };
  await zxing.prepareZXingModule({ overrides, fireImmediately: true });
  return async (picture) => {
    const found = await zxing.readBarcodes(picture, { formats: ["QRCode"], maxNumberOfSymbols: 2 });
    return found.map(({ text }) => text);
  };
}

/** @returns {Promise<Decoder>} */
async function browsersDecoder() {
  const Detector = Reflect.get(window, "BarcodeDetector");
  if (!(await Detector.getSupportedFormats()).includes("qr_code")) throw new Error("BarcodeDetector lacks QR codes");
  const detector = new Detector({ formats: ["qr_code"] });
  return async (picture) => {
    /** @type {{ rawValue: string }[]} */
    const found = await detector.detect(picture);
    return found.map(({ rawValue }) => rawValue);
  };
}

/** @type {CanvasRenderingContext2D | null | undefined} */
let scratch;

/**
 * @param {CanvasImageSource} source
 * @param {number} width
 * @param {number} height
 * @param {number} longestSide Larger pictures are scaled down to this.
 */
export function pixelsOf(source, width, height, longestSide) {
  scratch ??= document.createElement("canvas").getContext("2d", { willReadFrequently: true });
  if (!scratch) throw new Problem("scan.no_decoder");
  const scale = Math.min(1, longestSide / Math.max(width, height));
  const { canvas } = scratch;
  canvas.width = Math.ceil(width * scale);
  canvas.height = Math.ceil(height * scale);
  // A transparent background would otherwise read as black.
  scratch.fillStyle = "white";
  scratch.fillRect(0, 0, canvas.width, canvas.height);
  scratch.drawImage(source, 0, 0, canvas.width, canvas.height);
  return scratch.getImageData(0, 0, canvas.width, canvas.height);
}

/** @param {Blob} photo */
export async function readPhoto(photo) {
  const decode = await loadDecoder();
  const bitmap = await createImageBitmap(photo).catch((cause) => {
    throw new Problem("scan.no_code", {}, cause);
  });
  const texts = await decode(pixelsOf(bitmap, bitmap.width, bitmap.height, 2400)).finally(() => bitmap.close());
  if (texts.length === 0) throw new Problem("scan.no_code");
  return texts;
}
