import { Avatar } from '@/components/avatar'
import { allSellers } from '@/lib/database'
import { logIn } from './actions'

export default async function Login({ searchParams }: { searchParams: Promise<{ next?: string }> }) {
  const { next = '' } = await searchParams
  return (
    <form action={logIn} className="editor login">
      <h1>Log in</h1>
      <p className="warning">
        This is a stand-in for a real login. It asks for no password, so anyone can be any seller.
      </p>
      <input type="hidden" name="next" value={next} />
      {(await allSellers()).map((seller) => (
        <button key={seller.id} type="submit" name="seller" value={seller.id} className="button plain">
          <Avatar seller={seller} size={56} />
          {seller.name}
        </button>
      ))}
    </form>
  )
}
