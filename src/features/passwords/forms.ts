/** A password as typed, and then as other keyboards and systems would send it. A stored hash may be of any of them. */
export function formsOf(password: string): string[] {
  return [...new Set([password, password.normalize('NFC'), password.normalize('NFD')])]
}
