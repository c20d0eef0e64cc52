/** The text of a file or a pipe. PowerShell's > writes UTF-16. */
export function decodeText(bytes: Buffer): string {
  return bytes.toString(bytes[0] === 0xff ? 'utf16le' : 'utf8').replace(/^\uFEFF/, '');
}
