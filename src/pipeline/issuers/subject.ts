const maxLength = 255

/** Whether a provider's ID for a person can be stored and compared whole. MariaDB ignores trailing spaces. */
export const isUsableId = (id: string): boolean =>
  id !== '' && id.length <= maxLength && id === id.trim() && !/[\p{Cc}\p{Cs}]/u.test(id)
