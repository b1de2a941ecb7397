import { logOut } from '@/app/login/actions'
import { Avatar } from '@/components/avatar'
import { FileField } from '@/components/file-field'
import { SaveForm } from '@/components/save-form'
import { Tiles } from '@/components/tiles'
import { publishedListings } from '@/lib/database'
import { fields } from '@/lib/fields'
import { requireSeller } from '@/lib/session'
import { saveShop } from './actions'

export default async function Shop() {
  const seller = await requireSeller('/shop')
  const listings = await publishedListings(seller)
  return (
    <div className="editor">
      <SaveForm key={seller.id} save={saveShop.bind(null, seller.id)}>
        <div className="heading">
          <Avatar seller={seller} size={96} />
          <h1>Your shop</h1>
        </div>
        <label>
          Name
          <input name="name" defaultValue={seller.name} required maxLength={60} />
        </label>
        <FileField
          field={fields.avatar}
          saved={seller.avatar}
          label="A photo of you"
          hint="Press Edit to crop it. What you crop away is deleted when you save."
        />
      </SaveForm>
      <section>
        <h2>Your listings</h2>
        {listings.length > 0 ? <Tiles listings={listings} /> : <p>You have nothing for sale yet.</p>}
      </section>
      <section>
        <h2>Your account</h2>
        <form action={logOut}>
          <button type="submit" className="button plain">
            Log out
          </button>
        </form>
      </section>
    </div>
  )
}
