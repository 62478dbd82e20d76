from tests.sites import make_site


def test_the_spot_of_a_gateway_is_not_reported_as_unseen(tmp_path):
    (tmp_path / "motes.csv").write_text("id,x,y\ng,0,0\na,30,0\nfar,500,0\n")
    utility = 'kind = "coverage"\ntargets = "motes"\nradius = 5'
    site = make_site(tmp_path, "g-a", utility=utility, motes="motes.csv")
    assert "no usable mote can see these targets: at far" in site.warnings
