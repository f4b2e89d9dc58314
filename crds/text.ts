/** Turns bytes into text, however an editor or a shell saved them. */

type Encoding = 'utf-8' | 'utf-16le' | 'utf-16be';

/**
 * Decodes UTF-8 or UTF-16, with or without a byte-order mark, which is dropped. Bytes that are not
 * valid are refused: guessing a code page would silently change the user's data.
 */
export function decodeText(bytes: Uint8Array): string {
  const encoding = detectEncoding(bytes);
  try {
    return new TextDecoder(encoding, { fatal: true }).decode(bytes);
  } catch (cause) {
    throw new Error(`the text is not valid ${encoding.toUpperCase()}: save it as UTF-8`, { cause });
  }
}

/** JSON and YAML begin with an ASCII character, so its zero byte gives unmarked UTF-16 away. */
function detectEncoding([first, second, third, fourth]: Uint8Array): Encoding {
  const marked = first === 0xff && second === 0xfe;
  if ((first === 0 && second === 0) || ((marked || second === 0) && third === 0 && fourth === 0)) {
    throw new Error('the text is UTF-32 or binary: save it as UTF-8');
  }
  if (marked || second === 0) return 'utf-16le';
  if ((first === 0xfe && second === 0xff) || first === 0) return 'utf-16be';
  return 'utf-8';
}
