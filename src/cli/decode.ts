/** Decodes a file or piped input. It may be UTF-16, which PowerShell's > writes. */
export function decodeText(bytes: Buffer): string {
  return bytes.toString(bytes[0] === 0xff ? 'utf16le' : 'utf8').replace(/^\uFEFF/, '');
}
