/** Such as 12, 12.50 or 12,50. */
export const PRICE_PATTERN = '\\d{1,6}([.,]\\d{1,2})?'

/** Gives NaN if the text is not a price. */
export const centsOf = (price: string): number =>
  new RegExp(`^${PRICE_PATTERN}$`).test(price) ? Math.round(Number(price.replace(',', '.')) * 100) : Number.NaN

export const priceOf = (cents: number): string => (cents / 100).toFixed(cents % 100 === 0 ? 0 : 2)
