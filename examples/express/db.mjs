// Stands in for your database. The records are in memory, so a restart empties them.
const empty = { version: 0, photos: [], portrait: null, cv: null }
const portfolios = new Map([
  ['1', { ...empty, id: '1', owner: 'photographer', title: 'Landscapes' }],
  ['2', { ...empty, id: '2', owner: 'photographer', title: 'Weddings' }],
  ['3', { ...empty, id: '3', owner: 'painter', title: 'Sketches' }],
])

export const users = ['photographer', 'painter']
export const allPortfolios = () => [...portfolios.values()]
export const portfoliosOf = (user) => allPortfolios().filter(({ owner }) => owner === user)
export const findPortfolio = (id) => portfolios.get(id)

export class Conflict extends Error {}

/** In SQL: UPDATE … SET version = version + 1 WHERE id = ? AND version = ?, and throw if no row has changed. */
export function updatePortfolio({ id, version }, files) {
  const current = portfolios.get(id)
  if (current.version !== version) throw new Conflict()
  portfolios.set(id, { ...current, ...files, version: version + 1 })
}
